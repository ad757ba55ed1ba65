import { CacheInterceptor } from '@nestjs/cache-manager';
import { Injectable, type ExecutionContext } from '@nestjs/common';
import { tenantKey } from './tenant-key.js';

@Injectable()
export class TenantCacheInterceptor extends CacheInterceptor {
  protected override async trackBy(context: ExecutionContext): Promise<string | undefined> {
    const key = await super.trackBy(context);
    // No key means "do not cache", as for a POST.
    return key ? tenantKey(key) : undefined;
  }
}
