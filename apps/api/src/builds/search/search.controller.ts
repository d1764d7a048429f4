import { Hits, SearchQuery } from "@kiln/contracts";
import { Controller, Get, Query } from "@nestjs/common";
import { Answers, Needs, Summary, Who, type Caller } from "../../platform";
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
