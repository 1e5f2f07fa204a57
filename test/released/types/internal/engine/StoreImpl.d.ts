// A unique symbol equals only itself, so the snapshot takes today's.
export { TypeId } from "../../../../../dist/internal/contract/Store.js";
