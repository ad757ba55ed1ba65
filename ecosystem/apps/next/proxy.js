import { NextResponse } from 'next/server';
import { tenantOfToken } from './services.js';

export const config = { matcher: '/signed-in' };

export function proxy(request) {
  const headers = new Headers(request.headers);
  headers.set('tenant-id', tenantOfToken(headers.get('authorization')));
  return NextResponse.next({ request: { headers } });
}
