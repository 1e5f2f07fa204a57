import { describe } from "vitest"
import { security } from "./rules/security.js"
import { overNode, overWeb } from "./site.js"
import { rule } from "./suite.js"

describe("a Node server", () => security({ rule, transport: overNode }))
describe("a web handler", () => security({ rule, transport: overWeb }))
