/** A namespace, as far as a table knows it. */
export type Owner = { readonly seed: number } & Readonly<
  Record<"size" | "bytes" | "evictions" | "expirations", { readonly value: number; add(amount: number): void }>
>

/** For a table whose contents are not a store's entries, and count towards no stats. */
export const uncountedOwner = (): Owner => {
  const nothing = { value: 0, add: (): void => {} }
  return { seed: 0, size: nothing, bytes: nothing, evictions: nothing, expirations: nothing }
}
