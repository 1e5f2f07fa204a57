/** The ways that Effect 4's SQL has to find a product. */
import { Effect, Schema } from "effect"
import { Model } from "effect/schema"
import { SqlClient, SqlModel, SqlResolver, SqlSchema } from "effect/sql"

export class Product extends Model.Class("Product")({ id: Schema.Number, price: Schema.Number }) {}

export const FINDERS = {
  SqlSchema: Effect.map(SqlClient.SqlClient, (sql) =>
    SqlSchema.findOne({
      Request: Schema.Number,
      Result: Product,
      execute: (id) => sql`SELECT * FROM products WHERE id = ${id}`
    })
  ),
  SqlResolver: Effect.map(SqlClient.SqlClient, (sql) =>
    SqlResolver.request(
      SqlResolver.findById({
        Id: Schema.Number,
        Result: Product,
        ResultId: ({ id }) => id,
        execute: (ids) => sql`SELECT * FROM products WHERE ${sql.in("id", ids)}`
      })
    )
  ),
  Model: Effect.map(
    SqlModel.makeRepository(Product, { tableName: "products", spanPrefix: "products", idColumn: "id" }),
    (repository) => repository.findById
  )
}
