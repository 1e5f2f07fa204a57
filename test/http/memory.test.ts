import { LRUStore } from "effect-cache-store"
import { overNode, overWeb } from "./site.js"
import { suite } from "./suite.js"

const openStore = () => LRUStore.make({ maxSize: 10_000 })

suite("a Node server", overNode, openStore)
suite("a web handler", overWeb, openStore)
