// Decides which columns may give values to a profile. When in doubt, a column gives none.

/** A value is kept only if this many users have it, or this many rows of a table that belongs to no user. */
export const MIN_OWNERS = 20;

const wordsOf = (name: string): string =>
  name
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replace(/[^\p{L}\d]+/gu, '_')
    .toLowerCase();

const ID_NAME =
  /(^|_)(id|ids|uid|uuid|guid|key|ref|sku|fk|pk|number|no|num)$|^(user|item|movie|product|session|order)id$/;

/** These parts make a name personal wherever they stand in it. */
const PERSONAL_PART =
  /name|mail|phone|mobile_?n|addr|street|city|zip|postal|postcode|birth|passw|secret|token|salary|income|passport|licen[cs]e|iban|gender|religio|ethnic|nationalit|diagnos|disease|medic|latitude|longitude|location|fingerprint|credential|employer|marital|pregnan|politic|orientation/;
const PERSONAL_WORD =
  /(^|_)(dob|age|sex|race|ssn|sin|nin|tax|vat|ip|mac|imei|lat|lon|lng|geo|gps|town|tel|fax|cell|card|cvv|pan|pin|otp|bank|routing|wage|hash|salt|login|handle|nick|alias|author|owner|contact|sender|recipient|by|health|url|uri|agent|cookie|pw|pwd|pass|balance|credit|dx)\d?(_|$)/;
/** A column with such a name holds a person, whereas `customer_type` does not. */
const PERSON_NAME =
  /(^|_)(user|customer|client|member|person|employee|patient|requester|reporter|assignee|manager|reviewer|buyer|seller|driver|from|to)$/;
/** These names say what kind of thing a row is, although they contain the word "name". */
const KIND_NAME = /^(event|action|type|status|plan|tier|category|channel|metric|feature|experiment)_?name$/;
const FREE_TEXT_NAME =
  /(^|_)(description|comments?|notes?|body|content|text|message|bio|summary|review|title|subject|caption|query|search|answer|question|feedback|details?)$/;

/** An email address, a URL, a long run of digits as in a phone number or a date, an IP address, or a token. */
const PERSONAL_VALUE = /@|:\/\/|(\d[\s().+/:-]*){7}|\d+\.\d+\.\d+\.\d+|[\da-f]{16}|^(?=.*\d)[\w+/=-]{24,}$/i;
const MAX_VALUE_LENGTH = 40;
const MAX_VALUE_WORDS = 4;

export function isIdName(name: string): boolean {
  return ID_NAME.test(wordsOf(name));
}

export function isPrivateName(name: string): boolean {
  const words = wordsOf(name);
  return (
    !KIND_NAME.test(words) &&
    [PERSONAL_PART, PERSONAL_WORD, PERSON_NAME, FREE_TEXT_NAME].some((rule) => rule.test(words))
  );
}

/** Whether a column's name looks like a value, as it does if it is the key of a map or a cell taken for a heading. */
export function isValueName(name: string): boolean {
  return PERSONAL_VALUE.test(name.replaceAll('_', ' ')) || /\d{4}|\.\D*\d+$/.test(name);
}

export function isPrivateText(text: string): boolean {
  return text.length > MAX_VALUE_LENGTH || text.split(/\s+/).length > MAX_VALUE_WORDS || PERSONAL_VALUE.test(text);
}
