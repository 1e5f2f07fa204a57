import * as Layer from "effect/Layer";
import { Store } from "./Store.js";
/**
 * Declares one test for each rule. The Layer is built anew for each, and must have room for 500 entries. Every test
 * has a namespace and tags of its own, so the backend need not be empty; it leaves its entries there.
 */
export declare const suite: <E>(name: string, layer: Layer.Layer<Store, E>) => void;
