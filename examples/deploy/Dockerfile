# From the repo's root: docker build -f examples/deploy/Dockerfile -t rowtide .
FROM node:24-slim AS build
WORKDIR /src
COPY . .
RUN npm ci --ignore-scripts && npm pack --pack-destination /tmp

FROM node:24-slim
COPY --from=build /tmp/rowtide-*.tgz /tmp/
RUN npm install --global /tmp/rowtide-*.tgz && rm /tmp/rowtide-*.tgz
USER node
WORKDIR /home/node
ENTRYPOINT ["rowtide"]
