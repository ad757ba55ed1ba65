interface Core {
  interceptors: { request: object; response: object };
  request(...args: unknown[]): unknown;
}

export interface DefaultAxios {
  Axios: new (defaults: object) => Core;
}

interface Members extends Partial<DefaultAxios> {
  defaults: object;
  interceptors: Core['interceptors'];
}

/** Only the process-wide instance carries the class. */
export function isDefaultAxios(instance: object): boolean {
  return 'Axios' in instance;
}

/**
 * An instance with the very defaults and interceptors of `shared`, present and future, that can be
 * wrapped without touching it. `axios.create()` would lose them.
 */
export function viewOf(shared: object, { Axios }: DefaultAxios): object {
  const { Axios: _class, constructor: _constructor, ...members } = shared as Members;
  const core = new Axios(members.defaults);
  const { request, response } = members.interceptors;
  core.interceptors = { request: viewOfList(request), response: viewOfList(response) };
  return Object.assign(core.request.bind(core), members, boundMethods(core), {
    interceptors: core.interceptors,
  });
}

function viewOfList(list: object): object {
  return Object.assign(Object.create(list) as object, boundMethods(list));
}

/** Those of its class, as a wrapped list has a `forEach` of its own. */
function boundMethods(object: object): object {
  const prototype = Object.getPrototypeOf(object) as object;
  const names = Object.getOwnPropertyNames(prototype);
  return Object.fromEntries(
    names.flatMap((name) => {
      const member: unknown = Reflect.get(prototype, name);
      const isMethod = typeof member === 'function' && name !== 'constructor';
      return isMethod ? [[name, member.bind(object)]] : [];
    }),
  );
}
