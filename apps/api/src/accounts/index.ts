export { AccountsModule } from "./accounts.module";
export { LoginsService } from "./logins.service";
