/** The messages by which writers tell local tiers what has changed. */
import type { Change } from "../../contract/backend.js"
import { readFlat, writeFlat } from "../records/flatText.js"
import { seal, unseal } from "../records/record.js"

export interface Message {
  readonly change: Change
  readonly sender?: string | undefined
}

export const EVERYTHING: Message = { change: { _tag: "Purge", path: "/" } }

const isChange = (change: Change): boolean =>
  change._tag === "Tags"
    ? Array.isArray(change.tags)
    : typeof change.path === "string" && (change._tag === "Purge" || (change._tag === "Key" && "id" in change))

export const formatMessage = (message: Message): string => seal("", writeFlat(message))

/** A message that cannot be read, as from a later version, may have been about anything. */
export const parseMessage = (text: string): Message => {
  try {
    const message = readFlat(unseal("", text) ?? "") as Message
    return isChange(message.change) ? message : EVERYTHING
  } catch {
    return EVERYTHING
  }
}
