import type { Service } from '../runtime/service.js';

export interface RunningServer {
  readonly url: string;
  close(): Promise<void>;
}

export function startServer(service: Service, options: { readonly port?: number }): Promise<RunningServer | undefined> {
  void service;
  void options;
  return Promise.resolve(undefined);
}
