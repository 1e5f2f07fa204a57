import { InvalidKey } from "../data/keyText.js"
import { type Id, isOwnId, keyId } from "./key.js"
import { StoreError } from "./StoreError.js"

/** The id of a key that a user passed to `operation`. Throws the defect of a bad key. */
export const idOf = (operation: string, key: unknown): Id => {
  if (isOwnId(key)) return key
  try {
    return keyId(key)
  } catch (cause) {
    const why = cause instanceof InvalidKey ? cause.message : "reading the key threw"
    throw new StoreError({ reason: "InvalidKey", operation, message: `${operation}: ${why}`, cause })
  }
}
