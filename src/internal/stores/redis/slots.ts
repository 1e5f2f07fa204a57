/**
 * Where a cluster puts a key: in the slot that is its CRC-16 (XMODEM), modulo 16,384.
 *
 * To put one key beside another, its last six digits are chosen so that the slots are equal. Braces could not do that
 * under every prefix, nor for a heartbeat, whose name has room only for hex digits. A CRC is linear, so each bit of
 * those digits flips the same bits of the slot whatever comes before, and one table serves all keys.
 */
const SLOTS = 16_384
const POLYNOMIAL = 0x1021
export const STEERING_DIGITS = 6
const BITS_PER_DIGIT = 3

const BYTE_STEPS = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc & 0x8000 ? POLYNOMIAL : 0)
  return crc
})

/** Each character of `bytes` is one byte. */
const crc16 = (bytes: string, previous: number): number => {
  let crc = previous
  for (let at = 0; at < bytes.length; at++) crc = ((crc << 8) & 0xffff) ^ BYTE_STEPS[(crc >> 8) ^ bytes.charCodeAt(at)]
  return crc
}

const octal = (number: number): string => number.toString(8).padStart(STEERING_DIGITS, "0")

/** For each change of slot, the least number whose digits make it. */
const makeSteering = (): Int32Array => {
  const numbers = new Int32Array(SLOTS).fill(-1)
  numbers[0] = 0
  const reached = [0]
  for (let bit = 0; bit < STEERING_DIGITS * BITS_PER_DIGIT; bit++) {
    const flip = (crc16(octal(1 << bit), 0) ^ crc16(octal(0), 0)) % SLOTS
    if (numbers[flip] !== -1) continue
    for (const change of [...reached]) {
      numbers[change ^ flip] = numbers[change] | (1 << bit)
      reached.push(change ^ flip)
    }
  }
  return numbers
}

let steering: Int32Array | undefined

/** The slots of the keys under one prefix. The keys themselves are ASCII, without braces. */
export class Slots {
  private readonly prefixCrc: number
  /** A prefix with a hash tag, as in `{shop}`, puts all its keys in one slot. */
  private readonly isPinned: boolean

  constructor(prefix: string) {
    const hashTag = /^[^{]*\{([^}]+)\}/.exec(prefix)?.[1]
    this.isPinned = hashTag !== undefined
    this.prefixCrc = crc16(Buffer.from(hashTag ?? prefix).toString("latin1"), 0)
  }

  of(key: string): number {
    return crc16(this.isPinned ? "" : key, this.prefixCrc) % SLOTS
  }

  /** The digits with which a key that begins with `start` is in `slot`. */
  steer(start: string, slot: number): string {
    steering ??= makeSteering()
    return octal(steering[this.of(start + octal(0)) ^ slot])
  }
}
