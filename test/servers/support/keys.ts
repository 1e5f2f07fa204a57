/** A key of every kind, by name, so that processes on any version can make equal ones. */
import { BigDecimal, Chunk, Data, Duration, HashMap, HashSet, Option, Redacted, Schema } from "effect"
import { left, OWN_VALUES, right, struct, tuple, utc, zoned } from "../../values/major.js"

class Point extends Data.Class {}
class Circle extends Data.TaggedClass("Circle") {}
class Money extends Schema.Class("Money")({ cents: Schema.BigInt }) {}

export const KEYS = {
  string: "7",
  "empty string": "",
  "awkward string": "é\ud800 \0*\r\n",
  "long string": "k".repeat(2000),
  integer: 7,
  fraction: -1.5e-7,
  "negative zero": -0,
  NaN: Number.NaN,
  Infinity: Infinity,
  bigint: 7n,
  boolean: true,
  null: null,
  undefined: undefined,
  array: [7, "7"],
  object: { b: [1], a: { at: new Date(1) } },
  Date: new Date(1),
  URL: new URL("https://example.com/?a=1"),
  Uint8Array: new Uint8Array([1]),
  "long Uint8Array": new Uint8Array(400),
  Float32Array: new Float32Array([0.5]),
  ArrayBuffer: new ArrayBuffer(2),
  DataView: new DataView(new ArrayBuffer(3)),
  Map: new Map([[2, 1]]),
  Set: new Set([2, 1]),
  "Data.struct": struct({ a: 1 }),
  "Data.array": tuple([1, "a"]),
  "Data.Class": new Point({ x: 1 }),
  "Data.TaggedClass": new Circle({ radius: 1 }),
  "Data.taggedEnum": Data.taggedEnum().Square({ side: 1 }),
  "Schema.Class": new Money({ cents: 1n }),
  Some: Option.some(1),
  None: Option.none(),
  Left: left(1),
  Right: right(1),
  Chunk: Chunk.make(1, 2),
  List: OWN_VALUES.list,
  HashMap: HashMap.make([2, Option.some(1)], [1, Option.none()]),
  HashSet: HashSet.make(2, 1),
  Duration: Duration.seconds(1),
  "Duration in nanoseconds": Duration.nanos(7n),
  "infinite Duration": Duration.infinity,
  DateTime: utc(1),
  "zoned DateTime": zoned(1, "Europe/London"),
  BigDecimal: BigDecimal.make(10n, 1),
  Redacted: Redacted.make("secret")
}
