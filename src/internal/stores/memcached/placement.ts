/**
 * Consistent hashing by highest random weight (Thaler and Ravishankar, 1998): a key goes to the server with which it
 * hashes highest. The order of the list does not matter, and adding or removing a server moves only that server's keys.
 * It is written here, and not taken from the client, because every process and every release must agree on it.
 */
import { avalanche, fnv1a } from "../../data/hash.js"

/** From the servers' addresses, the function that gives a key's position among them. */
export const placement = (addresses: ReadonlyArray<string>): ((key: string) => number) => {
  if (addresses.length === 1) return () => 0
  const seeds = addresses.map((address) => avalanche(fnv1a(address)))
  return (key) => {
    const hash = fnv1a(key)
    const weights = seeds.map((seed) => avalanche(hash ^ seed) >>> 0)
    return weights.indexOf(Math.max(...weights))
  }
}
