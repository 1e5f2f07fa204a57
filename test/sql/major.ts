/** The ways that Effect 3's SQL has to find a product. */
import { Model, SqlClient, SqlResolver, SqlSchema } from "@effect/sql"
import { Effect, Option, Schema } from "effect"

export class Product extends Model.Class("Product")({ id: Schema.Number, price: Schema.Number }) {}

export const FINDERS = {
  SqlSchema: Effect.map(SqlClient.SqlClient, (sql) =>
    SqlSchema.single({
      Request: Schema.Number,
      Result: Product,
      execute: (id) => sql`SELECT * FROM products WHERE id = ${id}`
    })
  ),
  SqlResolver: Effect.gen(function* () {
    const sql = yield* SqlClient.SqlClient
    const resolver = yield* SqlResolver.findById("product", {
      Id: Schema.Number,
      Result: Product,
      ResultId: ({ id }) => id,
      execute: (ids) => sql`SELECT * FROM products WHERE ${sql.in("id", ids)}`
    })
    return (id) => Effect.map(resolver.execute(id), Option.getOrThrow)
  }),
  Model: Effect.map(
    Model.makeRepository(Product, { tableName: "products", spanPrefix: "products", idColumn: "id" }),
    (repository) => (id) => Effect.map(repository.findById(id), Option.getOrThrow)
  )
}
