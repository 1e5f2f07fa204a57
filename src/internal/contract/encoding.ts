/** The options of every store that encodes its values. */
export interface EncodingOptions {
  /** Packs values of about 1 kB and more, which trades CPU time for space. Readers need no option. Off by default. */
  readonly compress?: boolean | undefined
}
