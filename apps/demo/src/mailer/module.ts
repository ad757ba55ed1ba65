import { MetadataContext } from '@ctx/core';
import { MetadataContextModule } from '@ctx/nest';
import { Controller, Inject, Logger, Module } from '@nestjs/common';
import { EventPattern, Payload } from '@nestjs/microservices';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describeIssues, order } from '../order.js';
import { setting } from '../processes/supervised.js';
import { report } from '../report.js';
import { chooseTemplate } from './choose-template.js';
import { loadTemplates, type Templates } from './templates-file.js';

const TEMPLATES = Symbol('templates');

@Controller()
class MailController {
  readonly #outbox = setting('OUTBOX_DIRECTORY');

  constructor(@Inject(TEMPLATES) private readonly templates: Templates) {}

  @EventPattern(setting('ORDERS_TOPIC'))
  async orderApproved(@Payload() payload: unknown): Promise<void> {
    const { data, error } = order.safeParse(payload);
    // Throwing would have Kafka deliver the same message for ever.
    if (error) return Logger.warn(`Skipped a message that is no order: ${describeIssues(error)}`);

    const context = MetadataContext.current();
    const template = chooseTemplate(this.templates, context);
    await writeFile(join(this.#outbox, `${data.id}.html`), template.render(data));
    report({ orderId: data.id, hop: 'mailer', context: context.toJSON(), template: template.name });
  }
}

@Module({
  imports: [MetadataContextModule.forRoot()],
  controllers: [MailController],
  providers: [{ provide: TEMPLATES, useFactory: () => loadTemplates(setting('TEMPLATES_FILE')) }],
})
export class MailerModule {}
