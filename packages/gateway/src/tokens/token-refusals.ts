import { RequestRejectedError } from '@ctx/core';

function challenge(message: string, status: number, header: string): RequestRejectedError {
  return new RequestRejectedError(message, status, { headers: { 'www-authenticate': header } });
}

export function missingToken(message: string): RequestRejectedError {
  return challenge(message, 401, 'Bearer');
}

/** It has no `cause`, as jose's errors hold the token's claims. */
export function invalidToken(reason: string): RequestRejectedError {
  return challenge(`The token ${reason}.`, 401, 'Bearer error="invalid_token"');
}

export function insufficientToken(message: string): RequestRejectedError {
  return challenge(message, 403, 'Bearer error="insufficient_scope"');
}
