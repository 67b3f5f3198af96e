import { type Answer, answerFields, reportsError, textFields } from '../../answer.js';
import type { HttpResponse } from '../transport/exchange.js';
import { headerOf } from '../transport/transport.js';

/** A response with one of these statuses is complete without a body. */
const RECEIPT_STATUSES = [201, 202, 204, 205, 304];
const JSON_TYPE = /^application\/([\w.+-]+\+)?json$/;
const HTML_TAG = /<(!doctype html|html|head|body|h1|title|form|div|script|meta|p)\b/i;

function contentTypeOf({ headers }: HttpResponse): string {
  const [type = ''] = (headerOf(headers, 'content-type') ?? '').split(';');
  return type.trim().toLowerCase();
}

function isReceipt({ bytes, status, sent }: HttpResponse): boolean {
  return bytes === 0 && (RECEIPT_STATUSES.includes(status) || sent.method === 'HEAD');
}

/** Whether the response says that it has a JSON body. */
export function claimsJson(response: HttpResponse): boolean {
  return JSON_TYPE.test(contentTypeOf(response)) && !isReceipt(response);
}

function formOf(response: HttpResponse, text: string, isJson: boolean): Answer['form'] {
  if (isReceipt(response)) return 'receipt';
  if (text.trim() === '') return 'empty';
  // Some frameworks label every string as text/html, so the body decides and the content type does not.
  const isUnwantedPage =
    !isJson &&
    /^\s*</.test(text) &&
    HTML_TAG.test(text.slice(0, 5000)) &&
    !response.sent.headers.accept?.includes('text/html');
  return isUnwantedPage ? 'page' : 'data';
}

/** Summarises a successful response. `json` is undefined if the body is not JSON. The caller hides the excerpt's secrets. */
export function answerOf(response: HttpResponse, text: string, json: unknown, userId: string): Answer {
  const form = formOf(response, text, json !== undefined);
  const otherFields = form === 'data' ? textFields(text, userId) : new Map();
  const fields = json === undefined ? otherFields : answerFields(json, userId);
  return { form, contentType: contentTypeOf(response), hasError: reportsError(json), fields, excerpt: text };
}
