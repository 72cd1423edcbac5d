// A gate of your own, as an MCP server on stdio. Usage: node library.js DATA_DIR
import { createGate, defineCatalog, Refused } from "halo-gate";
import { z } from "zod";

const shop = { price: 40, stock: 3 };

const catalog = defineCatalog({
  catalog: "shop",
  version: "1",
  sources: { shop: { description: "The price, and what is in stock." } },
  functions: { total: (count: number, price: number) => count * price },
  checks: { affordable: { require: "total(payload.count, shop.price) <= 200", message: "It costs too much." } },
  types: {
    order: {
      description: "Orders at the price that you saw.",
      payload: z.strictObject({ count: z.int().positive(), receipt_to: z.email() }),
      adapter: "orders",
      bind: ["shop.price"],
      checks: ["affordable"],
    },
  },
});

const gate = await createGate({
  catalog,
  dataDir: process.argv[2] ?? "data",
  sources: { shop: () => shop },
  adapters: {
    orders({ payload }) {
      if (payload.count > shop.stock) throw new Refused("there are too few in stock");
      shop.stock -= payload.count;
      return { left: shop.stock };
    },
  },
});

await gate.serveStdio();
