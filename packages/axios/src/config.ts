import type { InternalAxiosRequestConfig } from 'axios';

/**
 * Until a call ends, `ctxUndo` takes it off its config, or off a copy that is sent again. It is a
 * plain member because copies keep nothing else: older axios drops symbols.
 */
export type Config = InternalAxiosRequestConfig & { ctxUndo?: (config: Config) => void };

/** Gives a config, or a copy of it, the app's own value of an option back. */
export type Unhook = (config: Config) => void;
