import { BuildProducts } from "@kiln/contracts";
import { Controller, Get, Param, Res } from "@nestjs/common";
import { ApiExcludeEndpoint } from "@nestjs/swagger";
import type { FastifyReply } from "fastify";
import { Needs } from "../access/needs";
import { Answers } from "../http/openapi";
import { IdParam, NameParam } from "../http/parameters";
import { PassesService } from "./passes.service";
import { ProductsService } from "./products.service";

@Controller("api/v1")
export class ProductsController {
  constructor(
    private readonly products: ProductsService,
    private readonly passes: PassesService,
  ) {}

  @Get("builds/:id/products")
  @Needs("view build")
  @Answers(BuildProducts)
  list(@IdParam() id: number) {
    return this.products.of(id);
  }

  @Get("builds/:id/products/*")
  @Needs("view build")
  @ApiExcludeEndpoint()
  file(@IdParam() build: number, @Param("*") path: string, @Res() reply: FastifyReply) {
    return this.products.send(reply, { build, base: `/api/v1/builds/${build}/products`, path });
  }

  @Get("reports/:pass/*")
  @Needs("proof")
  @ApiExcludeEndpoint()
  withPass(@NameParam("pass") pass: string, @Param("*") path: string, @Res() reply: FastifyReply) {
    const { build, product } = this.passes.check(pass);
    return this.products.send(reply, { build, base: `/api/v1/reports/${pass}`, path, only: product });
  }
}
