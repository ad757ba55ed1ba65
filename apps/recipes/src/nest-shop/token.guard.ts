import { MetadataContext } from '@ctx/core';
import { readSettings } from '@ctx/shop/settings';
import { tokenVerifier } from '@ctx/shop/token';
import { SetMetadata, UnauthorizedException } from '@nestjs/common';
import type { CanActivate, ExecutionContext } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { Request } from 'express';

export const Public = () => SetMetadata('public', true);
export const isPublic = (context: ExecutionContext) =>
  new Reflector().getAllAndOverride('public', [context.getHandler(), context.getClass()]);

export class TokenGuard implements CanActivate {
  private readonly verify = tokenVerifier(readSettings().TOKEN_ISSUER);

  async canActivate(context: ExecutionContext): Promise<boolean> {
    // A Kafka message has no token. Its tenant comes in a header.
    if (context.getType() === 'rpc' || isPublic(context)) return true;
    const request = context.switchToHttp().getRequest<Request>();
    const claims = await this.verify(request.headers.authorization);
    if (!claims) {
      request.res?.setHeader('WWW-Authenticate', 'Bearer');
      throw new UnauthorizedException('Send a valid bearer token.');
    }
    MetadataContext.mergeContext({ 'tenant-id': claims.tenant }, 'REPLACE');
    return true;
  }
}
