/** As the text would be if it were sent alone. Lua's JSON reader refuses half a surrogate pair. */
export const wellFormed = (text: string): string => Buffer.from(text).toString();
