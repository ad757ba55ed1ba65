import { RequestRejectedError } from '@ctx/core';
import { HttpException } from '@nestjs/common';

/** Exception filters, Nest's and the app's, take anything but an HttpException for a crash. */
export function forFilters(error: Error): Error {
  if (!(error instanceof RequestRejectedError)) return error;
  const exception = new HttpException(error.message, error.status, { cause: error });
  // Mercurius has an error handler of its own, which answers with status 200 without this.
  return Object.assign(exception, { statusCode: error.status });
}
