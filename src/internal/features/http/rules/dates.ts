/** HTTP dates (RFC 9110 section 5.6.7). `Date.parse` takes much that is not one, and has its own rule for short years. */

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
const WEEKDAY = "(?:mon|tue|wed|thu|fri|sat|sun)"
const LONG_WEEKDAY = "(?:mon|tues|wednes|thurs|fri|satur|sun)day"
const MONTH = `(?<month>${MONTHS.join("|")})`
const TIME = "(?<hour>[01]\\d|2[0-3]):(?<minute>[0-5]\\d):(?<second>[0-5]\\d|60)"

/** A cache reads them in any letter case (RFC 9111 section 4.2). */
const FORMS = [
  `${WEEKDAY}, (?<day>\\d\\d) ${MONTH} (?<year>\\d{4}) ${TIME} GMT`,
  `${LONG_WEEKDAY}, (?<day>\\d\\d)-${MONTH}-(?<year>\\d\\d) ${TIME} GMT`,
  `${WEEKDAY} ${MONTH} (?<day>[ \\d]\\d) ${TIME} (?<year>\\d{4})`
].map((form) => new RegExp(`^${form}$`, "i"))

/** A year of two digits is the latest that puts the date no more than this many years ahead. */
const MAX_YEARS_AHEAD = 50

/** `undefined` for a date that is missing or malformed. */
export const dateMillis = (text: string | undefined, now: number): number | undefined => {
  const parts = text === undefined ? undefined : FORMS.find((form) => form.test(text))?.exec(text)?.groups
  if (parts === undefined) return undefined
  const day = Number(parts.day)
  const timeOfDay = ((Number(parts.hour) * 60 + Number(parts.minute)) * 60 + Number(parts.second)) * 1000
  const dayIn = (year: number): number =>
    new Date(0).setUTCFullYear(year, MONTHS.indexOf(parts.month.toLowerCase()), day)

  let year = Number(parts.year)
  if (parts.year.length === 2) {
    const lastYear = new Date(now).getUTCFullYear() + MAX_YEARS_AHEAD
    year += lastYear - (lastYear % 100)
    if (dayIn(year) + timeOfDay > new Date(now).setUTCFullYear(lastYear)) year -= 100
  }
  return new Date(dayIn(year)).getUTCDate() === day ? dayIn(year) + timeOfDay : undefined
}
