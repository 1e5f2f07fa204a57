/**
 * One value that a fiber passes on to its forks, for the engine. On Effect 4 only a service can be that, and providing
 * a Context that was captured in an earlier compute replaces it. So each also goes under a spare
 * key, where it is looked for when the usual key holds one that has ended.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Scheduler from "effect/Scheduler"
import type { AnyFiber } from "./fiber.js"

export interface Local {
  /** What it stands for is over, though fibers and Contexts that hold it may live on. */
  readonly hasEnded: boolean
}

/** Every copy of this package finds it by this name. */
const NAME = "effect-cache-store/Surroundings"
const SPARE = `${NAME}/`

interface Held {
  readonly local: Local
  readonly spare: string
  /** How many are around it. */
  readonly depth: number
}

const Current = /* @__PURE__ */ Context.Reference<Held | undefined>(NAME, { defaultValue: () => undefined })

/** Spare keys are used in turn. Making a key for each compute would cost more than the rest of its context. */
const SPARE_COUNT = 4093
/** Deeper ones take over the spare key of the one around them, so that a Context does not grow with the depth. */
const MAX_SPARES_IN_CONTEXT = 16
const spares: Array<string> = []
let turn = 0

const nextSpare = (): string => {
  turn = (turn + 1) % SPARE_COUNT
  spares[turn] ??= SPARE + turn
  return spares[turn]
}

const innermostLive = ({ mapUnsafe }: Context.Context<never>): Local | undefined => {
  let found: Held | undefined
  for (const [key, held] of mapUnsafe as ReadonlyMap<string, Held>) {
    if (key.startsWith(SPARE) && !held.local.hasEnded && held.depth >= (found?.depth ?? 0)) found = held
  }
  return found?.local
}

const liveIn = (context: Context.Context<never>, held: Held | undefined): Local | undefined =>
  held?.local.hasEnded ? (innermostLive(context) ?? held.local) : held?.local

export const localOf = (fiber: AnyFiber): Local | undefined => liveIn(fiber.context, fiber.getRef(Current))

export const addLocal = <R>(context: Context.Context<R>, local: Local): Context.Context<R> => {
  const outer = Context.get(context, Current)
  const depth = outer === undefined ? 0 : outer.depth + 1
  const held = {
    local,
    depth,
    spare: outer !== undefined && depth >= MAX_SPARES_IN_CONTEXT ? outer.spare : nextSpare()
  }
  return Context.addUnsafe<R, never, Held>(Context.addUnsafe<R, never, Held>(context, NAME, held), held.spare, held)
}

export const withLocal = <A, E, R>(effect: Effect.Effect<A, E, R>, local: Local): Effect.Effect<A, E, R> =>
  Effect.updateContext(effect, (context: Context.Context<R>) => addLocal(context, local))

export const withoutLocal = (context: Context.Context<never>): Context.Context<never> =>
  Context.makeUnsafe(new Map([...context.mapUnsafe].filter(([key]) => !key.startsWith(NAME))))

/** The local value of the fiber that made a request, from the entry that its resolver is given. */
export const localOfRequest = (entry: unknown): Local | undefined => {
  const context = (entry as { readonly context?: unknown } | undefined)?.context
  return Context.isContext(context) ? liveIn(context, Context.get(context, Current)) : undefined
}

/**
 * Whether `fiber`, which has the context of `compute`, is running a resolver's batch. Effect starts that with the
 * requester's scheduler named in its context, where a fork leaves it unnamed. Only a warning depends on the answer.
 */
export const runsSharedBatch = (fiber: AnyFiber, compute: AnyFiber): boolean =>
  Context.getOrUndefined(fiber.context, Scheduler.Scheduler) === compute.cache.scheduler &&
  Context.getOrUndefined(compute.context, Scheduler.Scheduler) === undefined
