import { ATTRIBUTES } from './attributes.js';
import { CALLS } from './calls.js';
import { LOOKUPS } from './lookups.js';
import { TOOLS } from './tools.js';

/** In this order, since each works on what those before it have defined. */
export const FEATURES = { ...ATTRIBUTES, ...LOOKUPS, ...CALLS, ...TOOLS };
