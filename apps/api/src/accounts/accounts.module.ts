import { Module } from "@nestjs/common";
import { APP_GUARD, APP_INTERCEPTOR } from "@nestjs/core";
import { PlatformModule } from "../platform";
import { AccessGuard } from "./access.guard";
import { AdministratorService } from "./administrator.service";
import { AuditController } from "./audit.controller";
import { AuditInterceptor } from "./audit.interceptor";
import { LoginsController } from "./logins.controller";
import { LoginsService } from "./logins.service";
import { MembersController } from "./members.controller";
import { MembersService } from "./members.service";
import { PasswordCheckService } from "./password-check.service";
import { UsersController } from "./users.controller";
import { UsersService } from "./users.service";
import { SecretKeyController } from "./secret-key/secret-key.controller";

/** Users, logins, tokens and roles. Its guard and its audit log apply to the routes of all modules. */
@Module({
  imports: [PlatformModule],
  controllers: [SecretKeyController, AuditController, MembersController, LoginsController, UsersController],
  providers: [
    { provide: APP_GUARD, useClass: AccessGuard },
    { provide: APP_INTERCEPTOR, useClass: AuditInterceptor },
    AdministratorService,
    LoginsService,
    MembersService,
    PasswordCheckService,
    UsersService,
  ],
  exports: [LoginsService],
})
export class AccountsModule {}
