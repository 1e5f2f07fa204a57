#!/usr/bin/env node
/** The executable. It is the one module that serves both majors of Effect: it starts the build for the installed one. */
import * as Effect from "effect/Effect"

const main = "withFiberRuntime" in Effect ? "./main.js" : "../../v4/internal/command/main.js"

await import(main)
