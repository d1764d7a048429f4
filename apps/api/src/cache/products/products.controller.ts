import { BuildProducts } from "@kiln/contracts";
import { applyDecorators, Controller, Get, Param, Res } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { Answers, IdParam, NameParam, Needs, Redirects, Sends, Summary, Unchanged } from "../../platform";
import { ProductsService } from "./products.service";
import { ReportTokensService } from "./report-tokens.service";

const SendsProduct = () =>
  applyDecorators(
    Sends("*/*", "The file, with the type that its name implies"),
    Redirects("To the product's full name, its default path, or a report's pass"),
    Unchanged(),
  );

@Controller("api/v1")
export class ProductsController {
  constructor(
    private readonly products: ProductsService,
    private readonly reportTokens: ReportTokensService,
  ) {}

  @Get("builds/:id/products")
  @Summary("List a build's products and metrics")
  @Needs("view build")
  @Answers(BuildProducts)
  list(@IdParam() id: number) {
    return this.products.of(id);
  }

  @Get("builds/:id/products/*")
  @Summary("Download a product, or a file within it")
  @Needs("view build")
  @SendsProduct()
  file(@IdParam() build: number, @Param("*") path: string, @Res() reply: FastifyReply) {
    return this.products.send(reply, { build, base: `/api/v1/builds/${build}/products`, path });
  }

  @Get("reports/:pass/*")
  @Summary("Read a private report, with the pass that a redirect gave")
  @Needs("proof")
  @SendsProduct()
  async withToken(@NameParam("pass") token: string, @Param("*") path: string, @Res() reply: FastifyReply) {
    const { build, product } = await this.reportTokens.check(token);
    return this.products.send(reply, { build, base: `/api/v1/reports/${token}`, path, only: product });
  }
}
