interface NodeModules {
  readonly crypto: typeof import("node:crypto")
  readonly zlib: typeof import("node:zlib")
}

/**
 * One of Node's modules, where the runtime has it. Importing it would keep the package from loading in browsers, and
 * would make every program wait for it to load.
 */
export const nodeModule = <Name extends keyof NodeModules>(name: Name): NodeModules[Name] | undefined =>
  globalThis.process?.getBuiltinModule?.(name) as NodeModules[Name] | undefined
