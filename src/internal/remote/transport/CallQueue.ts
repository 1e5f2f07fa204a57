interface Waiting {
  readonly start: () => void
  next: Waiting | undefined
}

/** Bounds the calls in flight, and starts the rest in order. A call's deadline begins only when it is started. */
export class CallQueue {
  private first: Waiting | undefined
  private last: Waiting | undefined

  constructor(private room: number) {}

  /** `call` does not throw. */
  run<A>(call: () => Promise<A>): Promise<A> {
    if (this.room > 0) {
      this.room--
      return this.start(call)
    }
    return new Promise((resolve) => {
      const waiting = { start: (): void => resolve(this.start(call)), next: undefined }
      if (this.last === undefined) this.first = waiting
      else this.last.next = waiting
      this.last = waiting
    })
  }

  private start<A>(call: () => Promise<A>): Promise<A> {
    const result = call()
    result.then(this.passOn, this.passOn)
    return result
  }

  private readonly passOn = (): void => {
    const waiting = this.first
    if (waiting === undefined) {
      this.room++
      return
    }
    this.first = waiting.next
    if (this.first === undefined) this.last = undefined
    waiting.start()
  }
}
