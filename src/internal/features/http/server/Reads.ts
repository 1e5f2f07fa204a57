/** What one render has read of its request, beyond the parts that are in every key. */

/** The names that the app has listed, in order. If it goes on to read every one, it is making a copy. */
interface Listing {
  readonly names: ReadonlyArray<string>
  described: number
  read: number
}

interface HeaderRead {
  readonly name: string
  /** Equal for the reads from one access to the headers, such as one run of a Schema. */
  readonly access: object
  readonly listing: Listing | undefined
}

/** A part of the request that no key can hold: the client's address, or anything else. */
export type Unkeyed = "address" | "request"

export class Reads {
  unkeyed: Unkeyed | undefined = undefined
  private readonly headerReads: Array<HeaderRead> = []
  private listing: Listing | undefined = undefined

  /** `outer` belongs to a cache around this one, whose page depends on the same reads. */
  constructor(private readonly outer: Reads | undefined) {}

  noteUnkeyed(part: Unkeyed): void {
    this.unkeyed ??= part
    this.outer?.noteUnkeyed(part)
  }

  noteHeader(name: string, access: object = {}, listing?: Listing): void {
    this.headerReads.push({ name, access, listing })
    this.outer?.noteHeader(name, access, listing)
  }

  /** The headers that were read by name, grouped by the access that read them. */
  headerGroups(): Array<ReadonlySet<string>> {
    const groups = new Map<object, Set<string>>()
    for (const { name, access, listing } of this.headerReads) {
      const isPartOfCopy = listing !== undefined && listing.read === listing.names.length
      if (!isPartOfCopy) groups.set(access, (groups.get(access) ?? new Set<string>()).add(name))
    }
    return [...groups.values()]
  }

  /** The same headers, which note every way of asking for one by name. */
  watch<Headers extends object>(headers: Headers): Headers {
    const access = {}
    return new Proxy(headers, {
      get: (target, name) => {
        const value: unknown = Reflect.get(target, name)
        // Methods such as `toJSON` print all the headers.
        if (typeof value === "function") return value.bind(target)
        if (name === "toJSON") return () => target
        if (typeof name === "string") this.onGet(name, access)
        return value
      },
      has: (target, name) => {
        if (typeof name === "string") this.noteHeader(name, access)
        return name in target
      },
      getOwnPropertyDescriptor: (target, name) => {
        if (typeof name === "string") this.onDescribe(name, access)
        return Reflect.getOwnPropertyDescriptor(target, name)
      },
      ownKeys: (target) => this.onList(target)
    })
  }

  private onGet(name: string, access: object): void {
    const { listing } = this
    if (listing?.names[listing.read] === name) listing.read++
    else this.listing = undefined
    this.noteHeader(name, access, this.listing)
  }

  private onDescribe(name: string, access: object): void {
    const { listing } = this
    if (listing?.names[listing.described] === name) listing.described++
    else {
      this.listing = undefined
      if (name !== "host") this.noteHeader(name, access)
    }
  }

  private onList(headers: object): Array<string | symbol> {
    const keys = Reflect.ownKeys(headers)
    this.listing = { names: Object.keys(headers), described: 0, read: 0 }
    // A request made in code has no `host`, and perhaps only the headers that the app wants. Reading those after
    // `Object.keys` must not pass for a copy. So `host` is listed too: `Object.keys` finds it absent, and that ends
    // the listing before any read, while a copy gets to it last.
    return "host" in headers || !Object.isExtensible(headers) ? keys : [...keys, "host"]
  }
}
