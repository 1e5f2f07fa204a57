// Preloaded into the suite's client, which imports undici. It gets this project's, so the checkout needs no install.
import { register } from "node:module"
import { pathToFileURL } from "node:url"
import { isMainThread } from "node:worker_threads"

/** The root of the project. Effect 4 has another undici beside it, which is too new for the suite. */
const PROJECT = pathToFileURL(`${process.env.PROJECT_ROOT}/`).href

export const resolve = (specifier, context, next) =>
  next(specifier, specifier === "undici" ? { ...context, parentURL: PROJECT } : context)

if (isMainThread) register(import.meta.url)
