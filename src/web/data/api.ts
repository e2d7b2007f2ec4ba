import { parseKeepingDigits } from '../../core/json.js';

const TOKEN_KEY = 'lakefeed.token';

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function storedToken(): string | null {
  return sessionStorage.getItem(TOKEN_KEY) ?? localStorage.getItem(TOKEN_KEY);
}

/** Reloads the page, so that no data from the previous token stays on it. */
export function changeToken(token: string | null, remember = false): void {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(TOKEN_KEY);
  if (token) (remember ? localStorage : sessionStorage).setItem(TOKEN_KEY, token);
  location.reload();
}

/** Relative to the page, so that a proxy may serve it under a prefix. */
export function urlOf(path: string): string {
  return `.${path}`;
}

/** With a `file`, it posts that. */
export async function request(path: string, signal?: AbortSignal, file?: Blob, key?: string): Promise<Response> {
  const token = storedToken();
  const headers = { ...(token && { authorization: `Bearer ${token}` }), ...(key && { 'idempotency-key': key }) };
  const response = await fetch(urlOf(path), { method: file ? 'POST' : 'GET', body: file, headers, signal });
  if (response.ok) return response;
  const { message } = (await response.json().catch(() => ({}))) as { message?: string };
  throw new ApiError(response.status, message ?? `The server answered ${response.status}.`);
}

export interface GetOptions {
  readonly signal?: AbortSignal;
  /** Gives numbers as text, for rows: JavaScript would round the long ones. */
  readonly keepDigits?: boolean;
}

export async function get<T>(path: string, { signal, keepDigits }: GetOptions = {}): Promise<T> {
  const text = await (await request(path, signal)).text();
  return (keepDigits ? parseKeepingDigits(text) : JSON.parse(text)) as T;
}

/** `silver.trips` as `/tables/silver/trips`, which is its path both in the API and among the pages. */
export function tablePath(table: string): string {
  return `/tables/${table.split('.').map(encodeURIComponent).join('/')}`;
}

export function withQuery(path: string, query: URLSearchParams | Record<string, string>): string {
  const text = new URLSearchParams(query).toString();
  return text ? `${path}?${text}` : path;
}
