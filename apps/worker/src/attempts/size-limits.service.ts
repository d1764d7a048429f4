import type { Sql } from "@kiln/db";
import { clearOutgrownSizeFailures } from "@kiln/db/steps";
import { ReconcileLoop, SETTINGS, SQL } from "@kiln/server";
import type { Settings } from "@kiln/settings";
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from "@nestjs/common";

/**
 * Clears the failures by size that this worker's limits would not have caused. It keeps looking, since workers with the
 * old limits may still be finishing their steps.
 */
@Injectable()
export class SizeLimitsService implements OnModuleInit, OnModuleDestroy {
  private readonly loop = new ReconcileLoop("limits", () =>
    clearOutgrownSizeFailures(this.sql, this.settings.KILN_MAX_LOG_MIB, this.settings.KILN_MAX_OUTPUT_MIB),
  );

  constructor(
    @Inject(SQL) private readonly sql: Sql,
    @Inject(SETTINGS) private readonly settings: Settings,
  ) {}

  onModuleInit(): void {
    this.loop.wake();
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }
}
