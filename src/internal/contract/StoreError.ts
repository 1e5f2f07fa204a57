import * as Data from "effect/Data"

/**
 * A store could not do what it was asked. The message names the cause, and never holds a key, a value or a password.
 *
 * | `reason` | Meaning |
 * |---|---|
 * | `Unavailable` | The backend is down, refused the call, or the store's Scope has closed. |
 * | `Timeout` | The backend did not answer in time. The operation may still take effect. |
 * | `Encode` | The value is not plain data and has no schema, or does not match its schema. |
 * | `TooLarge` | The value is past the backend's limit. |
 * | `InvalidKey` | The key cannot be compared by content. Always a defect, never a failure. |
 */
export class StoreError extends Data.TaggedError("StoreError")<{
  readonly reason: "Unavailable" | "Timeout" | "Encode" | "TooLarge" | "InvalidKey"
  readonly operation: string
  readonly message: string
  readonly cause?: unknown
}> {}

/** A backend does not know which method of the store it serves, so the engine names it on the way out. */
export const backendError = (reason: StoreError["reason"], message: string, cause?: unknown): StoreError =>
  new StoreError({ reason, operation: "backend", message, cause })

export const during = (operation: string, { reason, message, cause }: StoreError): StoreError =>
  new StoreError({ reason, operation, message, cause })
