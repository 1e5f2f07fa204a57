/** `effect-cache-store replay`: reads a log, replays its keys in each store and size, and reports. */
import { HELP, parseArguments, type Replay } from "./arguments.js"
import { CommandError } from "./CommandError.js"
import { DistinctKeys } from "./DistinctKeys.js"
import { fingerprintOf } from "./fingerprint.js"
import { describeLog, openLog } from "./log/Log.js"
import { countHits, type Row, sizesFor } from "./replay.js"
import { describeNoRepeats, report } from "./report.js"
import { Spool } from "./Spool.js"
import { count, percent } from "./text.js"

const PROGRESS_MILLIS = 100
const CLEAR_LINE = "\r\x1b[K"

let progressShownAt = 0
const showProgress = (text: string): void => {
  if (!process.stderr.isTTY || performance.now() - progressShownAt < PROGRESS_MILLIS) return
  progressShownAt = performance.now()
  process.stderr.write(CLEAR_LINE + text)
}
const clearProgress = (): void => {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE)
}

const replay = async ({ file, key, stores, sizes, json }: Replay, spool: Spool): Promise<void> => {
  const log = await openLog(file, { key })
  const distinct = new DistinctKeys()
  for await (const keys of log.batches) {
    for (const key of keys) {
      const fingerprint = fingerprintOf(key)
      spool.add(fingerprint)
      distinct.add(fingerprint)
    }
    showProgress(`Read ${count(spool.length)} requests`)
  }

  const requests = spool.length
  const runs = (sizes ?? sizesFor(distinct.count, requests)).flatMap((size) => stores.map((store) => ({ store, size })))
  const rows: Array<Row> = []
  for (const { store, size } of runs) {
    const hits = await countHits(store, size, spool.blocks(), (replayed) =>
      showProgress(`Replayed ${percent((rows.length + replayed / requests) / runs.length)}: ${store} at ${count(size)}`)
    )
    rows.push({ store, size, requests, hitRatio: hits / requests })
  }
  clearProgress()

  const hasRepeats = distinct.hasRepeats || rows.some(({ hitRatio }) => hitRatio > 0)
  const found = hasRepeats ? describeLog(log) : `${describeLog(log)}\n${describeNoRepeats(log)}`
  if (json) {
    console.error(found)
    console.log(JSON.stringify(rows, null, 2))
  } else {
    console.log(hasRepeats ? `${found}\n${report(rows, distinct)}` : found)
  }
}

const spool = new Spool()
try {
  const request = parseArguments(process.argv.slice(2))
  if (request === "help") console.log(HELP)
  else await replay(request, spool)
} catch (error) {
  clearProgress()
  if (!(error instanceof CommandError)) throw error
  console.error(`effect-cache-store: ${error.message}`)
  process.exitCode = 1
} finally {
  spool.close()
}
