import { HydraImport, Imported } from "@kiln/contracts";
import { Body, Controller, HttpCode, Post } from "@nestjs/common";
import { Answers, Audited, Needs, Summary } from "../platform";
import { ImportService } from "./import.service";

@Controller("api/v1/import/hydra")
export class ImportController {
  constructor(private readonly imports: ImportService) {}

  @Post()
  @Summary("Copy one project or jobset of a Hydra")
  @Needs("administer")
  @Audited("Import {subject} from Hydra: {outcome}")
  @HttpCode(200)
  @Answers(Imported)
  copy(@Body({ schema: HydraImport }) request: HydraImport) {
    return this.imports.copy(request);
  }
}
