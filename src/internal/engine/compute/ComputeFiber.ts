import type * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { callback } from "../../runtime/effect.js"
import { type AnyFiber, withFiber } from "../../runtime/fiber.js"
import { hasEnded, type Launch, schedule, signalInterrupt, startFiber } from "../../runtime/fork.js"

/**
 * Starting a fiber, interrupting it and waking its waiters all happen on the caller's stack, which saves a trip through
 * the scheduler, until this many are nested there. So no chain of computes grows the stack.
 */
const MAX_NESTED = 16
let nested = 0

const onShallowStack = (fiber: AnyFiber, task: () => void): void => {
  if (nested >= MAX_NESTED) {
    schedule(fiber, task)
    return
  }
  nested++
  try {
    task()
  } finally {
    nested--
  }
}

/** A fiber that is nobody's child, so that it can outlive the caller who started it. It starts uninterruptible. */
export class ComputeFiber {
  /** From its first step until its end. */
  running: AnyFiber | undefined = undefined
  private awaiting: Array<(ended: Effect.Effect<void>) => void> | undefined = undefined

  /** `onEnd` is called once, when the fiber and its children have ended or it is clear that it will never start. */
  constructor(
    private launch: Launch | undefined,
    private readonly owner: { onEnd(): void }
  ) {}

  get isWaitingToStart(): boolean {
    return this.launch !== undefined
  }

  start(program: (fiber: AnyFiber) => Effect.Effect<void>): void {
    const { launch } = this
    if (launch === undefined) return
    this.launch = undefined
    const first = withFiber((fiber) => {
      // A fiber that begins at once is at work before `startFiber` has returned it.
      this.running = fiber
      return program(fiber)
    })
    let fiber: AnyFiber
    try {
      fiber = startFiber(launch, first, ++nested <= MAX_NESTED)
    } finally {
      nested--
    }
    if (hasEnded(fiber)) {
      this.end()
    } else {
      this.running = fiber
      fiber.addObserver(() => onShallowStack(fiber, () => this.end()))
    }
  }

  interrupt(): void {
    const fiber = this.running
    if (fiber !== undefined) onShallowStack(fiber, () => signalInterrupt(fiber))
    else if (this.isWaitingToStart) this.end()
  }

  await(): Effect.Effect<unknown> {
    return callback<void>((resume) => {
      if (this.running === undefined) resume(Exit.void)
      else if (this.awaiting === undefined) this.awaiting = [resume]
      else this.awaiting.push(resume)
    })
  }

  private end(): void {
    this.running = undefined
    this.launch = undefined
    this.owner.onEnd()
    if (this.awaiting !== undefined) for (const resume of this.awaiting) resume(Exit.void)
    this.awaiting = undefined
  }
}
