/** Base64, by `Buffer` where there is one, which is many times as fast as the way that browsers have. */

/** A call takes only so many arguments. */
const BYTES_PER_CALL = 8192

export const toBase64 = (bytes: Uint8Array): string => {
  if (typeof Buffer === "function") return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("base64")
  let binary = ""
  for (let at = 0; at < bytes.length; at += BYTES_PER_CALL) {
    binary += String.fromCharCode(...bytes.subarray(at, at + BYTES_PER_CALL))
  }
  return btoa(binary)
}

/** The bytes fill a buffer of their own. */
export const fromBase64 = (text: string): Uint8Array<ArrayBuffer> => {
  if (typeof Buffer !== "function") return Uint8Array.from(atob(text), (character) => character.charCodeAt(0))
  const bytes = Buffer.from(text, "base64")
  return bytes.length === bytes.buffer.byteLength ? new Uint8Array(bytes.buffer) : new Uint8Array(bytes)
}
