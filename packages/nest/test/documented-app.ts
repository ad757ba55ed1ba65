import {
  All,
  Body,
  Catch,
  Controller,
  DefaultValuePipe,
  Delete,
  ForbiddenException,
  Get,
  Header,
  Headers,
  HostParam,
  HttpCode,
  HttpException,
  Inject,
  Injectable,
  Next,
  Param,
  ParseIntPipe,
  Post,
  Query,
  Redirect,
  Req,
  RequestTimeoutException,
  Res,
  Scope,
  SetMetadata,
  Sse,
  StreamableFile,
  UseFilters,
  UseGuards,
  UseInterceptors,
  Version,
} from '@nestjs/common';
import { Reflector, REQUEST } from '@nestjs/core';
import { Readable } from 'node:stream';
import {
  catchError,
  EMPTY,
  finalize,
  map,
  NEVER,
  of,
  retry,
  tap,
  throwError,
  timeout,
  timer,
} from 'rxjs';

/** The controllers and providers of Nest's manual, chapter by chapter. They tell `note` what they see. */
export function documentedApp(note) {
  const around = (operators) => ({
    intercept: (_context, next) => next.handle().pipe(...operators),
  });
  const logging = (name) => ({
    name,
    intercept(context, next) {
      note(`${this.name} before`, context.getType(), context.getHandler().name);
      return next.handle().pipe(
        tap({ next: () => note(`${name} after`), error: ({ message }) => note(name, message) }),
        finalize(() => note(`${name} ended`)),
      );
    },
  });

  @Injectable()
  class RolesGuard {
    constructor(@Inject(Reflector) readonly reflector) {}

    canActivate(context) {
      const role = this.reflector.get('role', context.getHandler());
      return of(context.switchToHttp().getRequest().headers['x-role'] === role);
    }
  }

  @Catch(HttpException)
  class Filter {
    catch(error, host) {
      note('filter', error.name);
      host.switchToHttp().getResponse().status(error.getStatus()).send({ filtered: error.message });
    }
  }

  @Injectable({ scope: Scope.REQUEST })
  class PerRequest {
    constructor(@Inject(REQUEST) readonly request) {}
  }

  @Controller('scoped')
  class Scoped {
    constructor(@Inject(PerRequest) readonly provider) {}

    @Get()
    get() {
      return this.provider.request.url;
    }
  }

  @Controller({ host: ':account.example.test', path: 'account' })
  class Account {
    @Get()
    get(@HostParam('account') account) {
      return { account };
    }
  }

  @Controller('cats')
  class Cats {
    tries = 0;

    @Get()
    list(@Query() query, @Query('page', new DefaultValuePipe(1), ParseIntPipe) page) {
      return { query, page };
    }

    @Post()
    create(@Body() body, @Req() { rawBody }) {
      return { body, rawBody: rawBody?.toString() };
    }

    @Get('by/:id')
    async one(@Param('id', ParseIntPipe) id) {
      return { id };
    }

    @Delete('by/:id')
    @HttpCode(204)
    @Header('cache-control', 'no-store')
    remove() {}

    @All('headers')
    headers(@Headers() { host: _host, ...headers }) {
      return headers;
    }

    @Get('versioned')
    @Version('2')
    versioned() {
      return 'second';
    }

    @Get('moved')
    @Redirect('/cats', 301)
    moved() {}

    @Get('own')
    own(@Res() res) {
      res.status(202).header('set-cookie', ['a=1', 'b=2']).send('own');
    }

    @Get('passthrough')
    passthrough(@Res({ passthrough: true }) res) {
      res.header('x-own', '1');
      return [1];
    }

    @Get('next')
    next(@Next() next) {
      next();
    }

    @Get('file')
    file() {
      const chunks = Array.from({ length: 50 }, (_, at) => Buffer.alloc(4096, String(at)));
      return new StreamableFile(Readable.from(chunks), { type: 'text/plain' });
    }

    @Sse('events')
    @UseInterceptors(logging('events'))
    events() {
      return of({ data: 'one' }, { data: { two: 2 }, type: 'pair' });
    }

    @Get('observable')
    observable() {
      return timer(1).pipe(map(() => ['late']));
    }

    @Get('forbidden')
    forbidden() {
      throw new ForbiddenException('Not this cat.');
    }

    @Get('crash')
    @UseInterceptors(logging('outer'))
    crash() {
      throw new Error('It broke.');
    }

    @Get('filtered')
    @UseFilters(Filter)
    filtered() {
      return throwError(() => new ForbiddenException());
    }

    @Get('admin')
    @SetMetadata('role', 'admin')
    @UseGuards(RolesGuard)
    admin() {
      return 'welcome';
    }

    @Get('logged')
    @UseInterceptors(logging('outer'), logging('inner'), around([map((data) => ({ data }))]))
    logged() {
      note('handler');
      return of(1, 2).pipe(finalize(() => note('handler ended')));
    }

    @Get('cached')
    @UseInterceptors(logging('outer'), { intercept: async () => of('cached') })
    cached() {
      note('handler');
    }

    @Get('empty')
    @UseInterceptors(logging('outer'))
    empty() {
      return EMPTY;
    }

    @Get('slow')
    @UseInterceptors(
      around([timeout(50), catchError(() => throwError(() => new RequestTimeoutException()))]),
    )
    slow() {
      return NEVER;
    }

    @Get('retried')
    @UseInterceptors(around([retry(2)]), logging('inner'))
    retried() {
      if (++this.tries < 3) throw new Error(`Try ${this.tries} failed.`);
      return this.tries;
    }

    @Get('throwing-interceptor')
    @UseInterceptors(logging('outer'), {
      intercept() {
        throw new ForbiddenException();
      },
    })
    intercepted() {}

    onModuleInit() {
      note('init');
    }

    onApplicationShutdown() {
      note('shutdown');
    }
  }

  return { controllers: [Cats, Scoped, Account], providers: [PerRequest] };
}
