import { LRUStore } from "effect-cache-store"
import { overNode, overWeb } from "./site.js"
import { requestRules, storeRules, suite } from "./suite.js"

const openStore = () => LRUStore.make({ maxSize: 10_000 })
const rules = { ...storeRules, ...requestRules }

suite("a Node server", overNode, openStore, rules)
suite("a web handler", overWeb, openStore, rules)
