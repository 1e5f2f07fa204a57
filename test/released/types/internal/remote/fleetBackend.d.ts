import type * as Duration from "effect/Duration";
export interface FleetOptions {
    /** Starts every key that the store touches: `ecs`. Stores with equal prefixes share their entries. */
    readonly prefix?: string | undefined;
    /** The deadline of each call to the server: 1 second. */
    readonly timeout?: Duration.DurationInput | undefined;
    /** How long a lease outlives a holder that stops renewing it: 10 seconds. */
    readonly leaseTtl?: Duration.DurationInput | undefined;
    /** How long to wait for another process's compute before computing without storing: 30 seconds. */
    readonly maxLeaseWait?: Duration.DurationInput | undefined;
}
