/** Compiled schemas read the headers in other ways than interpreted ones. */
import "effect/schema/SchemaJITCompiler/enable"
import * as SchemaAOTCompiler from "effect/schema/SchemaAOTCompiler"
import { runtime } from "effect/schema/SchemaCompiler/runtime"
import { describe } from "vitest"
import { rule } from "./rule.js"
import { security } from "./rules/security.js"
import { overNode, overWeb } from "./site.js"

const compileAhead = ({ ast }) => {
  const module = SchemaAOTCompiler.compile([{ ast, operations: ["decode"] }])
  const body = module.replace(/^import .*$/m, "").replace("export function install", "return function")
  new Function("runtime", body)(runtime)([ast])
}

describe("just in time, on a Node server", () => security({ rule, transport: overNode }))
describe("just in time, in a web handler", () => security({ rule, transport: overWeb }))
describe("ahead of time", () => security({ rule, transport: overWeb, prepare: compileAhead }))
