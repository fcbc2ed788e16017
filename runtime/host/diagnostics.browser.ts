import type * as node from './diagnostics.ts';

export const warn: typeof node.warn = (code, message) => console.warn(`[${code}] NestileWarning: ${message}`);

export const isDebugging: typeof node.isDebugging = () => false;

export const debugStage: typeof node.debugStage = () => {};
