/** The valid labels for a run. Control characters and characters that change the direction of text are refused. */
export const LABEL = /^(?=.*\S)[^\p{Cc}\u202A-\u202E\u2066-\u2069]{1,64}$/u;
export const LABEL_RULE = 'one line of 1 to 64 characters';
