/** Markup in which text is escaped unless it says otherwise. It is plain data, so any store can hold it. */
export interface Html {
  readonly markup: string
}

type Part = string | number | Html | ReadonlyArray<Html>

const escapeText = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)

const markupOf = (part: Part): string => {
  if (typeof part !== "object") return escapeText(String(part))
  return "markup" in part ? part.markup : part.map(markupOf).join("\n")
}

/** A template whose strings and numbers are escaped, for use between tags and in quoted attributes. */
export const html = (literals: TemplateStringsArray, ...parts: ReadonlyArray<Part>): Html => ({
  markup: parts.reduce<string>((markup, part, index) => markup + markupOf(part) + literals[index + 1], literals[0])
})
