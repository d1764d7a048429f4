import { HttpException } from "@nestjs/common";

export class TooManyRequests extends HttpException {
  constructor(
    cause: string,
    readonly retryAfterSeconds: number,
  ) {
    super(`${cause}. Try again in ${Math.ceil(retryAfterSeconds / 60)} min`, 429);
  }
}
