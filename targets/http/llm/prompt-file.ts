import { readFile } from 'node:fs/promises';
import { dirname, extname, resolve } from 'node:path';
import { badInput, codeOf } from '../../../base/errors.js';
import { isObject, type JsonObject } from '../../../base/json.js';
import type { Api } from '../protocols/model.js';

const IMAGE_TYPES = new Map(
  Object.entries({ '.png': 'png', '.jpg': 'jpeg', '.jpeg': 'jpeg', '.gif': 'gif', '.webp': 'webp' }),
);
const ROW_FORMAT_HINT =
  'Write each row like {"prompt": "…", "images": ["cat.png"]} or {"messages": [{"role": "user", "content": "…"}]}.';

/**
 * Reads a prompt file, and returns the messages of each row. An image is a URL or a path relative to the prompt file.
 * An image file is embedded in the request.
 */
export async function promptsOf(rows: JsonObject[], path: string, api: Api): Promise<JsonObject[][]> {
  const inlined = new Map<string, string>();

  async function urlOf(image: unknown, place: string): Promise<string> {
    if (typeof image === 'string' && /^(https?|data):/i.test(image)) return image;
    const type = typeof image === 'string' ? IMAGE_TYPES.get(extname(image).toLowerCase()) : undefined;
    if (!type)
      throw badInput(`${place} has an image that is neither a URL nor a PNG, JPEG, GIF or WebP file.`, ROW_FORMAT_HINT);
    const file = resolve(dirname(path), `${image}`);
    if (!inlined.has(file)) {
      const bytes = await readFile(file).catch((error: unknown) => {
        throw badInput(
          `${place}: cannot read ${image} (${codeOf(error)}).`,
          `Give its path relative to the folder of ${path}.`,
        );
      });
      inlined.set(file, `data:image/${type};base64,${bytes.toString('base64')}`);
    }
    return `${inlined.get(file)}`;
  }

  async function messagesOf(
    { prompt, messages, image, images = image }: JsonObject,
    place: string,
  ): Promise<JsonObject[]> {
    const pictures = [images || []].flat();
    if (api !== 'chat' && (messages || pictures.length > 0))
      throw badInput(`${place} has messages or images, which only chat can send.`, 'Use --protocol openai with chat.');
    if (Array.isArray(messages) && messages.length > 0 && !prompt && pictures.length === 0) {
      if (messages.every((message) => isObject(message) && typeof message.role === 'string')) return messages;
      throw badInput(`${place} has a message without a role.`, ROW_FORMAT_HINT);
    }
    if (messages)
      throw badInput(
        `${place} must have either a prompt, or a list of messages with no prompt or images.`,
        ROW_FORMAT_HINT,
      );
    if (typeof prompt !== 'string' || prompt.trim() === '') throw badInput(`${place} has no prompt.`, ROW_FORMAT_HINT);
    const parts: JsonObject[] = [{ type: 'text', text: prompt }];
    for (const picture of pictures) parts.push({ type: 'image_url', image_url: { url: await urlOf(picture, place) } });
    return [{ role: 'user', content: pictures.length > 0 ? parts : prompt }];
  }

  const prompts: JsonObject[][] = [];
  for (const row of rows) prompts.push(await messagesOf(row, `${path}, row ${prompts.length + 1},`));
  return prompts;
}
