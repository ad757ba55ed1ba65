import { register } from 'tsx/esm/api';

register();

/** A cure that is a recipe is tried as the very file that the manual shows. */
export const recipe = (path) => import(`../../apps/recipes/src/${path}.ts`);
