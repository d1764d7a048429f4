import { Hits, SearchQuery } from "@kiln/contracts";
import { Controller, Get, Query } from "@nestjs/common";
import { Who, type Caller } from "../access/caller";
import { Needs } from "../access/needs";
import { Answers, Summary } from "../http/openapi";
import { SearchService } from "./search.service";

@Controller("api/v1/search")
export class SearchController {
  constructor(private readonly hits: SearchService) {}

  @Get()
  @Summary("Search the farm")
  @Needs("read")
  @Answers(Hits)
  search(@Query({ schema: SearchQuery }) { q }: SearchQuery, @Who() caller: Caller) {
    return this.hits.search(q, caller);
  }
}
