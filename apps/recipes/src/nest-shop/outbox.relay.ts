import type { Database } from '@ctx/shop/database';
import { createKafka } from '@ctx/shop/kafka';
import { startRelay } from '@ctx/shop/relay';
import { readSettings } from '@ctx/shop/settings';
import { Inject, Injectable } from '@nestjs/common';

@Injectable()
export class OutboxRelay {
  private readonly producer = createKafka(readSettings().KAFKA_BROKERS).producer();
  private stop?: () => Promise<void>;

  constructor(@Inject('db') private readonly db: Database) {}

  async onModuleInit() {
    await this.producer.connect();
    this.stop = startRelay(this.db, this.producer);
  }

  async onModuleDestroy() {
    await this.stop?.();
    await this.producer.disconnect();
  }
}
