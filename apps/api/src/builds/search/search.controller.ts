import { Hits, SearchQuery } from "@kiln/contracts";
import { Controller, Get, Query } from "@nestjs/common";
import { Answers, CurrentCaller, Needs, Summary, type Caller } from "../../platform";
import { SearchService } from "./search.service";

@Controller("api/v1/search")
export class SearchController {
  constructor(private readonly searches: SearchService) {}

  @Get()
  @Summary("Search the farm")
  @Needs("read")
  @Answers(Hits)
  search(@Query({ schema: SearchQuery }) { q }: SearchQuery, @CurrentCaller() caller: Caller) {
    return this.searches.search(q, caller);
  }
}
