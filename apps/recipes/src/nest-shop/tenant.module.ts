import { MetadataContextModule } from '@ctx/nest';
import { Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { rejectEvent } from './reject-event.js';
import { isPublic, TokenGuard } from './token.guard.js';

@Module({
  imports: [
    MetadataContextModule.forRoot({
      trust: ['campaign'], // An HTTP caller may set this field, and no other.
      // This is checked after the guards, for requests and for Kafka messages.
      required: (context) => (isPublic(context) ? [] : ['tenant-id']),
      onRejected: (context, error) =>
        rejectEvent(context.switchToRpc().getContext(), error.message),
    }),
  ],
  providers: [{ provide: APP_GUARD, useClass: TokenGuard }],
})
export class TenantModule {}
