/** The types of what users say about how their values are encoded. */
import type * as Option from "effect/Option"

/** The options of every store that encodes its values. */
export interface EncodingOptions {
  /** Packs values of about 1 kB and more, which trades CPU time for space. Readers need no option. Off by default. */
  readonly compress?: boolean | undefined
}

type HasMethods<V> = [Extract<V[keyof V], (...args: never) => unknown>] extends [never] ? false : true

/** `V` as a schema types it: its arrays, maps and sets are readonly, though the ones that it decodes are ordinary. */
export type AsReadonly<V> =
  V extends ReadonlyArray<infer Item>
    ? Array<Item> extends V
      ? ReadonlyArray<AsReadonly<Item>>
      : { readonly [At in keyof V]: AsReadonly<V[At]> }
    : V extends ReadonlyMap<infer Key, infer Item>
      ? ReadonlyMap<AsReadonly<Key>, AsReadonly<Item>>
      : V extends ReadonlySet<infer Item>
        ? ReadonlySet<AsReadonly<Item>>
        : V extends Option.Option<infer Item>
          ? Option.Option<AsReadonly<Item>>
          : V extends object
            ? HasMethods<V> extends true
              ? V
              : { readonly [Name in keyof V]: AsReadonly<V[Name]> }
            : V
