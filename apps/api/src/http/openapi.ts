import type { NestFastifyApplication } from "@nestjs/platform-fastify";
import { ApiResponse, DocumentBuilder, SwaggerModule } from "@nestjs/swagger";
import type { z } from "zod";

export function serveOpenApi(app: NestFastifyApplication): void {
  const head = new DocumentBuilder().setTitle("Kiln").setVersion("1").addBearerAuth().build();
  SwaggerModule.setup("api/v1/docs", app, () => SwaggerModule.createDocument(app, head), {
    ui: false,
    raw: ["json"],
    jsonDocumentUrl: "api/v1/openapi.json",
  });
}

/** Describes a route's answer in the OpenAPI document. */
export const Answers = (schema: z.ZodType, status = 200) => ApiResponse({ status, standardSchema: schema });
