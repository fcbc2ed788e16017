import type * as node from './inspector.ts';

export const hasInspector: typeof node.hasInspector = () => false;

export const scopesOf: typeof node.scopesOf = () => [];

export const readersOf: typeof node.readersOf = () => undefined;

/** With no inspector, only functions' sources and the standard globals are looked at. A Proxy has no source. */
export const isProxy: typeof node.isProxy = () => false;
