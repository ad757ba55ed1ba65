import { RequestRejectedError } from '@ctx/core';
import { HttpException } from '@nestjs/common';

/** Exception filters, Nest's and the app's, take anything but an HttpException for a crash. */
export function forFilters(error: Error): Error {
  if (!(error instanceof RequestRejectedError)) return error;
  return new HttpException(error.message, error.status, { cause: error });
}
