/** Cached functions. */
export * as Cached from "./Cached.js"
/** In memory; drops the least recently used entry. */
export * as LRUStore from "./LRUStore.js"
/** A memory store in front of a shared one. */
export * as TieredStore from "./layers/TieredStore.js"
/** The off switch: keeps nothing. */
export * as NullStore from "./NullStore.js"
/** The contract of every store, and its tag. */
export * as Store from "./Store.js"
/** In memory; keeps what is used often or lately. */
export * as TinyLFUStore from "./TinyLFUStore.js"
/** In memory; drops the entry that expires first. */
export * as TTLStore from "./TTLStore.js"
