/**
 * Tells the language's own kinds of data from instances of classes, whatever realm made them. A `vm` context, an
 * iframe and some test runners each have their own `Object` and `Map`, which `instanceof` takes for strangers.
 */
export const TYPED_ARRAYS: ReadonlySet<string | undefined> = new Set([
  ...["Int8Array", "Uint8Array", "Uint8ClampedArray", "Int16Array", "Uint16Array", "Int32Array", "Uint32Array"],
  ...["Float16Array", "Float32Array", "Float64Array", "BigInt64Array", "BigUint64Array"]
])

const names = new WeakMap<object, string | undefined>([[URL.prototype, "URL"]])

const NATIVE_SOURCE = /^function \w+\(\) \{\s+\[native code\]\s+\}$/

const constructorOf = (prototype: object): unknown => Object.getOwnPropertyDescriptor(prototype, "constructor")?.value

const nameOfPrototype = (prototype: object): string | undefined => {
  const maker = constructorOf(prototype)
  if (typeof maker === "function") {
    const isNative = maker.prototype === prototype && NATIVE_SOURCE.test(Function.prototype.toString.call(maker))
    return isNative ? maker.name : undefined
  }
  // Query-string parsers put their results on an empty prototype, which V8 handles faster than none.
  return Object.getPrototypeOf(prototype) === null && Reflect.ownKeys(prototype).length === 0 ? "Object" : undefined
}

/** `"Object"` for a plain object, `"Map"` for a `Map`, and so on. `undefined` for an instance of a class or subclass. */
export const builtInName = (value: object): string | undefined => {
  const prototype: object | null = Object.getPrototypeOf(value)
  if (prototype === Object.prototype || prototype === null) return "Object"
  if (prototype === Array.prototype) return "Array"
  if (!names.has(prototype)) names.set(prototype, nameOfPrototype(prototype))
  return names.get(prototype)
}

/** For a message: "an instance of Basket". */
export const describeInstance = (value: object): string => {
  const maker = constructorOf(Object.getPrototypeOf(value))
  return typeof maker === "function" ? `an instance of ${maker.name || "a class"}` : "an object that is not plain"
}

/** The bytes that a view shows, or all of a buffer's. They are not copied. */
export const bytesOf = (source: ArrayBufferView | ArrayBuffer): Uint8Array =>
  ArrayBuffer.isView(source)
    ? new Uint8Array(source.buffer, source.byteOffset, source.byteLength)
    : new Uint8Array(source)

export const enumerableSymbols = (value: object): Array<symbol> =>
  Object.getOwnPropertySymbols(value).filter((symbol) => Object.prototype.propertyIsEnumerable.call(value, symbol))

export const isIndex = (name: string): boolean => name === `${Number(name) >>> 0}` && name !== "4294967295"

/** An array's properties besides its items, such as the `count` of a driver's rows. They come last among its keys. */
export const namedProperties = (array: ReadonlyArray<unknown>): Array<string> => {
  const names = Object.keys(array)
  return names.slice(names.findLastIndex(isIndex) + 1)
}

/** Whether an array is nothing but its items: it has no hole and no named property. */
export const isList = (array: ReadonlyArray<unknown>): boolean => {
  const names = Object.keys(array)
  return names.length === array.length && (names.length === 0 || names[names.length - 1] === `${names.length - 1}`)
}
