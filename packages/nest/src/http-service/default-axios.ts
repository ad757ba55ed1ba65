interface Core {
  interceptors: { request: object; response: object };
  request(...args: unknown[]): unknown;
}

interface DefaultAxios {
  Axios: { new (defaults: object): Core; prototype: Core };
  defaults: object;
  interceptors: Core['interceptors'];
}

/** Only the process-wide instance carries the class. */
export function isDefaultAxios<T extends object>(instance: T): instance is T & DefaultAxios {
  return 'Axios' in instance;
}

/**
 * An instance with the very defaults and interceptors of the process-wide one, present and future,
 * that can be instrumented without touching it. `axios.create()` would lose them.
 */
export function viewOfDefaultAxios<T extends DefaultAxios>(axios: T): T {
  const core = new axios.Axios(axios.defaults);
  const { request, response } = axios.interceptors;
  core.interceptors = { request: viewOfList(request), response: viewOfList(response) };
  const { Axios: _class, constructor: _constructor, ...statics } = axios;
  return Object.assign(core.request.bind(core), statics, boundMethods(core), {
    interceptors: core.interceptors,
  }) as unknown as T;
}

function viewOfList(list: object): object {
  return Object.assign(Object.create(list) as object, boundMethods(list));
}

function boundMethods(object: object): object {
  const names = Object.getOwnPropertyNames(Object.getPrototypeOf(object));
  return Object.fromEntries(
    names.flatMap((name) => {
      const member: unknown = Reflect.get(object, name);
      const isMethod = typeof member === 'function' && name !== 'constructor';
      return isMethod ? [[name, member.bind(object)]] : [];
    }),
  );
}
