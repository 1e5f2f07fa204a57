import type * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { callback } from "../../runtime/effect.js"
import { type AnyFiber, withFiber } from "../../runtime/fiber.js"
import { hasEnded, type Launch, schedule, signalInterrupt, startFiber } from "../../runtime/fork.js"
import { type Invocation, invocationOf } from "../../runtime/Invocation.js"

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
  private awaiting: Set<() => void> | undefined = undefined

  /** `onEnd` is called when the fiber and its children have ended or it is clear that it will never start. */
  constructor(
    private launch: Launch | undefined,
    private readonly owner: { readonly invocation: Invocation | undefined; onEnd(): void }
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
    const { invocation } = this.owner
    if (fiber === undefined) {
      if (this.isWaitingToStart) this.end()
    } else if (invocation === undefined) {
      onShallowStack(fiber, () => signalInterrupt(fiber))
    } else {
      // The compute's finalizers cancel I/O, which only its own request may touch.
      invocation.run(() => signalInterrupt(fiber))
    }
  }

  await(): Effect.Effect<unknown> {
    return withFiber((fiber) => {
      this.awaiting ??= new Set()
      const { awaiting } = this
      const isOver = (): boolean => this.running === undefined
      return (
        invocationOf(fiber)?.wait(awaiting, isOver) ??
        callback<void>((resume) => void (isOver() ? resume(Exit.void) : awaiting.add(() => resume(Exit.void))))
      )
    })
  }

  /** Also for a fiber that will never run again, because its request was killed. */
  end(): void {
    this.running = undefined
    this.launch = undefined
    this.owner.onEnd()
    if (this.awaiting !== undefined) for (const resume of this.awaiting) resume()
    this.awaiting = undefined
  }
}
