import { inject } from '@ctx/core/adapter';
import { Metadata, MetadataContextService } from '@ctx/nest';
import { Controller, Get, Headers } from '@nestjs/common';

@Controller()
export class AppController {
  constructor(private readonly metadata: MetadataContextService) {}

  @Get('in')
  async receive(@Metadata('tenant-id') tenant: string, @Headers('host') host: string) {
    const response = await fetch(`http://${host}/out`, { headers: inject({}) });
    return [tenant, this.metadata.current().firstValue('tenant-id'), await response.text()];
  }

  @Get('out')
  reflect(@Headers('tenant-id') tenant: string) {
    return tenant;
  }
}
