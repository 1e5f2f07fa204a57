import { describe } from "vitest"
import { rule } from "./rule.js"
import { security } from "./rules/security.js"
import { overNode, overWeb } from "./site.js"

describe("a Node server", () => security({ rule, transport: overNode }))
describe("a web handler", () => security({ rule, transport: overWeb }))
