// These decorators describe a route in the OpenAPI document. Its parameters and body are taken from the schemas that
// validate them.
import { ApiOperation, ApiResponse, type SchemaObject } from "@nestjs/swagger";
import { z } from "zod";

export const Summary = (summary: string) => ApiOperation({ summary });

export const Answers = (schema: z.ZodType, status = 200) => ApiResponse({ status, standardSchema: schema });

/** Declares a response that is not JSON. */
export function Sends(type: string, description: string) {
  const schema = { type: "string", ...(type === "*/*" && { format: "binary" }) };
  return ApiResponse({ status: 200, description, content: { [type]: { schema } } });
}

/**
 * Declares server-sent events whose data is JSON. OpenAPI 3.0 has no field for their schema, so an extension holds it.
 */
export function Streams(data: z.ZodType) {
  const events = { schema: { type: "string" }, "x-event-data": toSchemaObject(data, "output") };
  const description = "Server-sent events. The data of each is JSON, as `x-event-data` describes it";
  return ApiResponse({ status: 200, description, content: { "text/event-stream": events } });
}

export const Redirects = (description: string) => ApiResponse({ status: 302, description });

export const Unchanged = () => ApiResponse({ status: 304, description: "`If-None-Match` names its present `ETag`" });

export function toSchemaObject(schema: z.ZodType, io: "input" | "output"): SchemaObject {
  const converted: unknown = z.toJSONSchema(schema, {
    target: "openapi-3.0",
    io,
    override({ jsonSchema }) {
      // A later version may add fields, and a generated client must not refuse them.
      if (io === "output" && jsonSchema.additionalProperties === false) delete jsonSchema.additionalProperties;
      if (jsonSchema.format !== undefined) delete jsonSchema.pattern;
    },
  });
  // The target is OpenAPI's dialect, which zod's type does not say.
  return converted as SchemaObject;
}
