import { Config, ConfigProvider, Layer } from "effect"

export const configLayer = (values) => Layer.setConfigProvider(ConfigProvider.fromJson(values))

export const redactedConfig = Config.redacted
